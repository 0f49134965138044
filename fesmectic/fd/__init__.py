"""The finite-difference scheme of Xu and Yao, arXiv:2606.00659, on NumPy and SciPy alone."""
