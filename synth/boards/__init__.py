"""Bitstreams and vendor projects for development boards."""
