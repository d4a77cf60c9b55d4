"""The reduction methods, and the driver that runs any of them."""
