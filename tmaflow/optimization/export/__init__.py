"""Plans for other programs: BlueSky scenarios and GeoJSON."""
