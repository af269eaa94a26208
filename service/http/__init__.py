"""What stands between the network and the routes: limits, keys, logs and responses."""
