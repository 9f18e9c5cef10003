"""Alerts for Prometheus's Alertmanager, through version 2 of its API."""
