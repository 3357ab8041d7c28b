"""Tests that hold their level under spatial dependence. docs/methods.md gives the method."""
