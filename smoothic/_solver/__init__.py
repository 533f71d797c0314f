"""Maximizing one model's likelihood. It sees arrays, never names."""
