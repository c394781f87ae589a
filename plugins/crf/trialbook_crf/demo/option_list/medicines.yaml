label: Medicines (example list)
options:
- {code: M01, label: Amlodipine}
- {code: M02, label: Atorvastatin}
- {code: M03, label: Bisoprolol}
- {code: M04, label: Levothyroxine}
- {code: M05, label: Metformin}
- {code: M06, label: Omeprazole}
- {code: M07, label: Paracetamol}
- {code: M08, label: Ramipril}
