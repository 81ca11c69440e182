"""The built-in losses inside a kernel."""
