label: Demographics
position: 1
pages:
- items:
  - name: consent_date
    type: date
    label: Date of consent
    required: true
    checks: [{type: range, max: today()}]
  - {name: initials, type: text, label: Initials, identifier: true, checks: [{type: length, max: 4}]}
  - {name: birth_date, type: date, label: Date of birth, identifier: true, required: true}
  - name: age
    type: calculated
    label: Age at consent
    unit: years
    settings: {expression: 'age({birth_date}, {consent_date})'}
    checks: [{type: range, min: 18, message: Participants must be adults.}]
  - name: sex
    type: radio
    label: Sex at birth
    required: true
    settings:
      choices: [{code: female, label: Female}, {code: male, label: Male}]
  - name: could_be_pregnant
    type: radio
    label: Could the participant be pregnant?
    show_if: '{sex} = "female" and {age} < 55'
    settings:
      choices: [{code: 'no', label: 'No'}, {code: 'yes', label: 'Yes'}]
  - name: height
    type: integer
    label: Height
    unit: cm
    required: true
    checks: [{type: range, min: 100, max: 230}]
  - {name: consent_scan, type: file, label: Signed consent form, settings: {accept: [.pdf]}}
rules:
- action: warn
  when: '{could_be_pregnant} = "yes"'
  targets: [could_be_pregnant]
  message: Do a pregnancy test before the baseline visit.
