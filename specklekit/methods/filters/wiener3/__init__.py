"""The three-channel predictive Wiener filter of Guy (1995), and the steps that lead to it."""
