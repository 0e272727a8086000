"""Tables as they are downloaded: --pivot makes a matrix of a long one, and --where filters rows."""
