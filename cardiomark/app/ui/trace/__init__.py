"""The ECG sheet: its geometry, one module for each layer, and the mouse."""
