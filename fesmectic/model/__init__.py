"""The physics that no discretisation owns: coefficients, admissible set, ideal layer."""
