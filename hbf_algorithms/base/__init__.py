"""What every part of the library uses: array types, checks of settings, linear algebra."""
