"""Tests on all samples: gene tests, contrasts, outliers, attenuation and swapped samples."""
