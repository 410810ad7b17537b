"""The SuperLearner run backwards over several stages. Start with `backward.py`."""
