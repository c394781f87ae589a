"""A participant's report, as JSON, PDF and FHIR."""
