"""Height models and the geoid."""
