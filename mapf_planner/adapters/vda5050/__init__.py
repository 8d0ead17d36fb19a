"""A VDA 5050 master control: paths become orders, and states become reports."""
