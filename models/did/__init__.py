"""Difference in differences by imputation, with rings for what spills over."""
