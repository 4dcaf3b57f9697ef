"""Imaging at several frequencies."""
