"""Running several fits at once on the processor's vector units."""
