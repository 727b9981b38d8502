"""Other people's files in, validated tables and arrays out."""
