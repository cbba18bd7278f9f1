"""Servers, schedules, limits and automations."""
