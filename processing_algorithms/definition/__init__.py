"""How a tool declares its parameters, and the groups of them that tools share."""
