"""Factors between units."""

KM_PER_MILE = 1.609344
