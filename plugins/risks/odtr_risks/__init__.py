"""G-computation, IPTW, TMLE and CV-TMLE value estimators for odtr."""
