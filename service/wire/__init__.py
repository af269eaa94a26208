"""Bytes to validated requests, and replies to bytes."""
