"""Which axis of a stored array is which, and the draws that it holds."""
