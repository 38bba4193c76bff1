"""An independent implementation of the drop-based NYUSIM 3.0 channel model."""
