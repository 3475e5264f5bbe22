"""A two-sided Wiener filter that takes its gain from the local debiased spectrum."""
