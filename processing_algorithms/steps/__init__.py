"""What the tools do: from a layer and parameters, through the core, to an outcome."""
