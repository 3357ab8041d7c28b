"""From the fields of a layer and a formula to numeric columns."""
