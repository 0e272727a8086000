"""Every option, declared once. Free of NumPy, so that help stays fast."""
