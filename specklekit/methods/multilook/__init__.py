"""Multilooking: the sub-band compounding of Fortune, Hayes and Gough, and block averages.

Equation numbers are those of "Speckle reduction of synthetic aperture sonar images". Functions that
work along one axis take *lines*: a 2-D array whose last axis is the one that is split.
"""
