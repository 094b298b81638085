"""A flash/no-flash pair, made comparable pixel by pixel."""
