"""Maternal and fetal beats from abdominal leads."""
