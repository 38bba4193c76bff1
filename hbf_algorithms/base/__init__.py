"""What every part of the library uses: array types, checks, linear algebra, memory and threads."""
