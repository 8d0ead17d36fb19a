"""Lane graphs: holding them, fitting them to a map and a site, and making them from a map."""
