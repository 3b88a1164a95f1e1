"""Still pictures, drawn with Matplotlib."""
