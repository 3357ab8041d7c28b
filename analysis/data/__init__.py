"""From a layer to a sample, its neighbours and a design."""
