"""Fresh item-to-item Swing recommendations."""
