"""The functions of `kelley.scipy`."""
