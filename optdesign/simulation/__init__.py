"""Draw trials, fit them as planned, and count rejections."""
