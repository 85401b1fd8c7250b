"""The consensus review: what the reviewers agree on, and what an adjudicator decides."""
