"""Qin et al.: Figs. 3 to 8."""

from mecopt.studies.papers.capacity import one_user, sweeps

EXPERIMENTS = (*one_user.EXPERIMENTS, *sweeps.EXPERIMENTS)
