"""Estimators and distributions that several model kinds share."""
