"""Charts, laid out as plain shapes that one SVG template draws."""
