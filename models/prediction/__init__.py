"""A saved model of any family on a layer, before and after a change."""
