"""Where risk is high: counts or yes/no outcomes, with a surface under their rates."""
