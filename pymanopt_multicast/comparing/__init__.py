"""Several solvers on the same problems, from the same starts."""
