"""The docked panel of a project's runs."""
