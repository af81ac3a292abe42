"""Where islands execute. A backend never changes a result."""
