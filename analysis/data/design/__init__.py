"""From a sample and a formula to a model's columns."""
