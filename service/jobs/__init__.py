"""Durable jobs: their store, and the runner that works through them."""
