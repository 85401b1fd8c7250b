"""What a recording is: leads, units and limits. It knows no file format."""
