"""Months and years of tension: what temperature and traffic explain, and the lasting steps that they do not."""
