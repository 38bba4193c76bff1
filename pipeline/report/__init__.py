"""What people read: figures, tables, the report, the terminal, and exported files."""
