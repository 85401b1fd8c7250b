"""All that is derived from a review: the summary, episodes, trends, doubts and agreement."""
