"""The published simulation results, quoted for comparison.

They are from Montoya et al., "The Optimal Dynamic Treatment Rule SuperLearner": `complex` and
`simple` from the tables of its appendix, and `dependent` from the authors' table of results
(github.com/lmmontoya/SL.ODTR). Regret is given here as a loss, where they print a negative gain.
"""

import pandas as pd

REPETITIONS = 1000

# Mean regret, variance relative to the GLM and percent match: at n = 1,000, then at n = 300.
_FIGURES = {
    "complex": """
        glm/discrete/mse            0.0765 1.0000 56.7   0.0827 1.0000 55.0
        parametric/discrete/mse     0.0757 2.2119 56.4   0.0849 1.5846 54.0
        parametric/discrete/cv_tmle 0.0721 1.8161 58.0   0.0815 1.5871 55.4
        parametric/blip/mse         0.0773 1.7008 56.1   0.0850 1.5509 54.1
        parametric/blip/cv_tmle     0.0744 1.6762 57.7   0.0824 1.5346 55.4
        parametric/vote/cv_tmle     0.0733 1.6635 57.8   0.0817 1.6227 55.4
        ml/discrete/mse             0.0393 2.4105 72.0   0.0665 2.4337 60.9
        ml/discrete/cv_tmle         0.0281 0.7664 76.9   0.0545 1.5571 65.0
        ml/blip/mse                 0.0253 0.5708 77.7   0.0546 1.5906 65.3
        ml/blip/cv_tmle             0.0268 0.6024 77.0   0.0522 1.3185 66.1
        ml/vote/cv_tmle             0.0277 0.7006 76.7   0.0555 1.3437 64.9
        blip/discrete/mse           0.0389 2.1327 72.0   0.0649 2.4343 61.1
        blip/discrete/cv_tmle       0.0284 0.7781 76.8   0.0555 1.6545 64.5
        blip/blip/mse               0.0262 0.6493 77.4   0.0538 1.6002 65.4
        blip/blip/cv_tmle           0.0276 0.6351 76.7   0.0531 1.3822 65.7
        blip/vote/cv_tmle           0.0299 0.8021 75.7   0.0572 1.5197 64.1
        ml-full/discrete/cv_tmle    0.0277 0.7844 76.6   0.0571 1.6907 64.4
        ml-full/vote/cv_tmle        0.0288 0.7463 76.8   0.0548 1.5835 65.3
        full/discrete/cv_tmle       0.0281 0.8083 76.4   0.0559 1.6624 64.8
        full/vote/cv_tmle           0.0290 0.7772 76.4   0.0587 1.5285 63.8
    """,
    "simple": """
        glm/discrete/mse            0.0100 1.0000 84.5   0.0224 1.0000 75.0
        parametric/discrete/mse     0.0041 1.0267 90.7   0.0190 1.8019 78.0
        parametric/discrete/cv_tmle 0.0046 1.3174 90.2   0.0233 2.0950 74.5
        parametric/blip/mse         0.0059 1.1855 89.0   0.0188 1.6102 76.7
        parametric/blip/cv_tmle     0.0086 1.5630 86.0   0.0231 1.8938 73.0
        parametric/vote/cv_tmle     0.0057 1.3902 89.5   0.0216 2.1003 74.6
        ml/discrete/mse             0.0138 1.8439 81.9   0.0371 1.6533 61.7
        ml/discrete/cv_tmle         0.0119 1.6144 83.8   0.0310 1.4898 66.8
        ml/blip/mse                 0.0107 1.3294 84.2   0.0319 1.4242 66.4
        ml/blip/cv_tmle             0.0100 1.1477 84.9   0.0286 1.2123 69.2
        ml/vote/cv_tmle             0.0104 1.1776 84.5   0.0291 1.2973 68.7
        blip/discrete/mse           0.0065 1.1875 88.8   0.0207 1.8830 75.5
        blip/discrete/cv_tmle       0.0088 1.4343 86.7   0.0253 1.7460 71.7
        blip/blip/mse               0.0078 1.2204 86.8   0.0235 1.5428 73.4
        blip/blip/cv_tmle           0.0092 1.3069 85.4   0.0258 1.3637 71.5
        blip/vote/cv_tmle           0.0095 1.4221 85.2   0.0262 1.4567 71.3
        ml-full/discrete/cv_tmle    0.0116 1.6804 84.1   0.0302 1.5305 67.3
        ml-full/vote/cv_tmle        0.0109 1.3875 84.4   0.0286 1.4512 68.7
        full/discrete/cv_tmle       0.0076 1.4027 88.1   0.0220 1.7749 74.6
        full/vote/cv_tmle           0.0083 1.2160 86.7   0.0228 1.5302 73.5
    """,
    "dependent": """
        glm/discrete/mse            0.0734 1.0000 56.7   0.0811 1.0000 54.7
        parametric/discrete/mse     0.0722 2.0068 56.6   0.0818 1.7942 54.2
        parametric/discrete/cv_tmle 0.0688 1.7817 58.1   0.0781 1.5604 55.7
        parametric/blip/mse         0.0731 1.9488 56.6   0.0815 1.7583 54.3
        parametric/blip/cv_tmle     0.0701 1.8110 58.1   0.0793 1.6530 55.3
        parametric/vote/cv_tmle     0.0695 1.7064 58.1   0.0788 1.6791 55.4
        ml/discrete/mse             0.0259 0.8432 75.9   0.0511 2.2906 66.0
        ml/discrete/cv_tmle         0.0232 0.5699 77.4   0.0439 1.2939 68.5
        ml/blip/mse                 0.0186 0.3682 79.7   0.0425 1.4085 68.9
        ml/blip/cv_tmle             0.0195 0.3847 79.2   0.0406 1.0968 69.7
        ml/vote/cv_tmle             0.0212 0.4717 78.4   0.0422 1.1677 69.0
        blip/discrete/mse           0.0258 0.7930 75.9   0.0521 2.2940 65.5
        blip/discrete/cv_tmle       0.0234 0.5827 77.3   0.0458 1.4045 67.7
        blip/blip/mse               0.0197 0.4201 79.3   0.0444 1.3330 68.1
        blip/blip/cv_tmle           0.0218 0.4882 78.3   0.0435 1.0847 68.4
        blip/vote/cv_tmle           0.0238 0.5534 77.3   0.0460 1.2383 67.6
        ml-full/discrete/cv_tmle    0.0232 0.5699 77.4   0.0439 1.2939 68.5
        ml-full/vote/cv_tmle        0.0220 0.5629 78.4   0.0453 1.4179 68.3
        full/discrete/cv_tmle       0.0234 0.5827 77.3   0.0458 1.4045 67.7
        full/vote/cv_tmle           0.0236 0.6088 77.5   0.0450 1.3577 67.6
    """,
}


def published_results():
    rows = []
    for scenario, table in _FIGURES.items():
        for name, *figures in map(str.split, table.strip().splitlines()):
            for n, three in ((1000, figures[:3]), (300, figures[3:])):
                rows.append((scenario, n, f"paper-{name}", *map(float, three)))
    index = ["scenario", "n", "configuration"]
    measures = ["regret", "relative_variance", "percent_match"]
    return pd.DataFrame(rows, columns=[*index, *measures]).set_index(index)
