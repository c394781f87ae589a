form:
  demographics:
    label: Demographics
    pages:
    - items:
      - name: consent_given
        type: radio
        label: Has informed consent been given?
        required: true
        role: eligibility
        settings: {choices: [{code: 'yes', label: 'Yes'}, {code: 'no', label: 'No'}]}
      - name: consent_date
        type: date
        label: Date of consent
        required: true
        role: administrative
        show_if: '{consent_given} = "yes"'
        regulatory_notes: Consent comes before any study procedure.
        checks: [{type: range, max: today()}]
      - name: birth_date
        type: date
        label: Date of birth
        required: true
        identifier: true
        role: demographic
        checks: [{type: range, min: '1900-01-01', max: today()}]
      - {name: age, type: calculated, label: Age at consent, unit: years, role: demographic, settings: {expression: 'age({birth_date}, {consent_date})'}}
      - name: sex
        type: radio
        label: Sex at birth
        required: true
        role: demographic
        missing_codes: [{code: NS, label: Not stated}]
        settings: {choices: [{code: female, label: Female}, {code: male, label: Male}, {code: intersex, label: Intersex}]}

  medical_history:
    label: Medical history
    pages:
    - items:
      - name: has_history
        type: radio
        label: Is there any past or present condition that matters to this study?
        required: true
        settings: {choices: [{code: 'yes', label: 'Yes'}, {code: 'no', label: 'No'}]}
      - name: conditions
        type: section
        label: Conditions
        show_if: '{has_history} = "yes"'
        repeat: {min: 1, max: 50}
        items:
        - {name: condition, type: text, label: Condition or operation, required: true}
        - name: condition_start
          type: date
          label: When did it begin?
          help: A year or a month is enough.
          settings: {allow_partial: true}
          checks: [{type: range, max: today()}]
        - name: condition_ongoing
          type: radio
          label: Is it still present?
          required: true
          settings: {choices: [{code: 'yes', label: 'Yes'}, {code: 'no', label: 'No'}]}
        - name: condition_end
          type: date
          label: When did it end?
          show_if: '{condition_ongoing} = "no"'
          settings: {allow_partial: true}
          checks: [{type: range, min: '{condition_start}', max: today(), message: This must lie between its beginning and today.}]

  vital_signs:
    label: Vital signs
    missing_codes: [{code: ND, label: Not done}]
    pages:
    - items:
      - {name: vitals_date, type: date, label: Date measured, required: true, checks: [{type: range, max: today()}]}
      - name: systolic
        type: integer
        label: Systolic blood pressure
        unit: mmHg
        required: true
        role: safety
        clinical_notes: Seated, after five minutes of rest.
        checks: [{type: range, min: 40, max: 300}, {type: range, min: 90, max: 180, severity: soft}]
      - name: diastolic
        type: integer
        label: Diastolic blood pressure
        unit: mmHg
        required: true
        role: safety
        checks:
        - {type: range, min: 20, max: 200}
        - {type: expression, expression: 'not {diastolic} >= {systolic}', message: This must be below the systolic pressure.}
      - name: pulse
        type: integer
        label: Pulse
        unit: /min
        required: true
        role: safety
        checks: [{type: range, min: 20, max: 300}, {type: range, min: 45, max: 120, severity: soft}]
      - name: temperature
        type: number
        label: Temperature
        unit: °C
        role: safety
        settings: {decimals: 1}
        checks: [{type: range, min: 25, max: 45}, {type: range, min: 35, max: 38, severity: soft}]
      - {name: height, type: number, label: Height, unit: cm, settings: {decimals: 1}, checks: [{type: range, min: 30, max: 260}]}
      - {name: weight, type: number, label: Weight, unit: kg, settings: {decimals: 1}, checks: [{type: range, min: 1, max: 500}]}
      - {name: bmi, type: calculated, label: Body mass index, unit: kg/m², settings: {expression: '{weight} / ({height} / 100) ^ 2', decimals: 1}}

  laboratory:
    label: Laboratory values
    help: The checks catch typing mistakes. They are not reference ranges.
    missing_codes: [{code: ND, label: Not done}]
    pages:
    - items:
      - {name: sample_date, type: date, label: Date of the sample, required: true, checks: [{type: range, max: today()}]}
      - name: blood_count
        type: section
        label: Blood count
        items:
        - {name: haemoglobin, type: number, label: Haemoglobin, unit: g/L, role: safety, checks: [{type: range, min: 30, max: 250, severity: soft}]}
        - {name: white_cells, type: number, label: White cells, unit: 10⁹/L, role: safety, checks: [{type: range, min: 0, max: 100, severity: soft}]}
        - {name: platelets, type: number, label: Platelets, unit: 10⁹/L, role: safety, checks: [{type: range, min: 0, max: 1500, severity: soft}]}
      - name: chemistry
        type: section
        label: Chemistry
        items:
        - {name: creatinine, type: number, label: Creatinine, unit: µmol/L, role: safety, checks: [{type: range, min: 15, max: 1500, severity: soft}]}
        - {name: alt, type: number, label: Alanine aminotransferase, unit: U/L, role: safety, checks: [{type: range, min: 0, max: 5000, severity: soft}]}
        - {name: bilirubin, type: number, label: Total bilirubin, unit: µmol/L, role: safety, checks: [{type: range, min: 0, max: 800, severity: soft}]}
        - {name: glucose, type: number, label: Glucose, unit: mmol/L, role: safety, checks: [{type: range, min: 1, max: 45, severity: soft}]}
      - name: lab_concern
        type: radio
        label: Does any result matter clinically?
        required: true
        role: safety
        settings: {choices: [{code: 'yes', label: 'Yes'}, {code: 'no', label: 'No'}]}
      - {name: lab_comment, type: textarea, label: 'Which, and what was done?', required: true, show_if: '{lab_concern} = "yes"'}

  concomitant_medication:
    label: Concomitant medication
    repeats: true
    pages:
    - items:
      - {name: medicine, type: text, label: Medicine, help: Give the generic name where you know it., required: true, role: exposure}
      - {name: medicine_reason, type: text, label: What is it taken for?}
      - {name: medicine_dose, type: number, label: Dose, checks: [{type: range, min: 0}]}
      - name: medicine_unit
        type: dropdown
        label: Unit of the dose
        required: true
        show_if: not isblank({medicine_dose})
        settings:
          choices: [{code: mg, label: mg}, {code: g, label: g}, {code: ug, label: µg}, {code: ml, label: mL}, {code: iu, label: International units}, {code: other, label: Other}]
      - name: medicine_frequency
        type: dropdown
        label: How often?
        settings:
          choices: [{code: daily, label: Once a day}, {code: twice, label: Twice a day}, {code: more, label: Three or more times a day}, {code: weekly, label: Once a week}, {code: needed, label: When needed}, {code: other, label: Other}]
      - name: medicine_route
        type: dropdown
        label: How is it given?
        settings:
          choices: [{code: oral, label: By mouth}, {code: injection, label: By injection or infusion}, {code: inhaled, label: Inhaled}, {code: skin, label: On the skin}, {code: other, label: Other}]
      - {name: medicine_start, type: date, label: First taken, required: true, settings: {allow_partial: true}, checks: [{type: range, max: today()}]}
      - name: medicine_ongoing
        type: radio
        label: Is it still being taken?
        required: true
        settings: {choices: [{code: 'yes', label: 'Yes'}, {code: 'no', label: 'No'}]}
      - name: medicine_end
        type: date
        label: Last taken
        required: true
        show_if: '{medicine_ongoing} = "no"'
        settings: {allow_partial: true}
        checks: [{type: range, min: '{medicine_start}', max: today(), message: This must lie between its beginning and today.}]

  protocol_deviation:
    label: Protocol deviation
    repeats: true
    pages:
    - items:
      - {name: deviation_date, type: date, label: When did it happen?, required: true, checks: [{type: range, max: today()}]}
      - name: deviation_kind
        type: dropdown
        label: What does it concern?
        required: true
        settings:
          choices:
          - {code: consent, label: Consent}
          - {code: eligibility, label: Eligibility}
          - {code: treatment, label: Study treatment}
          - {code: visit, label: A missed or late visit}
          - {code: procedure, label: An assessment or procedure}
          - {code: medication, label: A medicine that is not allowed}
          - {code: other, label: Other}
      - {name: deviation_story, type: textarea, label: What happened?, required: true}
      - name: deviation_important
        type: radio
        label: Could it affect the participant's safety or rights, or the reliability of the results?
        required: true
        regulatory_notes: The sponsor decides which deviations are reported, and to whom.
        settings: {choices: [{code: 'yes', label: 'Yes'}, {code: 'no', label: 'No'}]}
      - {name: deviation_action, type: textarea, label: 'What was done to put it right, and to prevent it?', required: true, show_if: '{deviation_important} = "yes"'}

  end_of_study:
    label: End of study
    pages:
    - items:
      - {name: end_date, type: date, label: Last day in the study, required: true, role: administrative, checks: [{type: range, max: today()}]}
      - name: end_reason
        type: radio
        label: How did their participation end?
        required: true
        role: administrative
        settings:
          choices:
          - {code: completed, label: Completed the study}
          - {code: consent, label: Withdrew consent}
          - {code: adverse_event, label: Adverse event}
          - {code: investigator, label: The investigator's decision}
          - {code: lost, label: Lost to follow-up}
          - {code: died, label: Died}
          - {code: other, label: Other}
      - {name: death_date, type: date, label: Date of death, required: true, role: safety, show_if: '{end_reason} = "died"', settings: {allow_partial: true}, checks: [{type: range, max: today()}]}
      - {name: end_details, type: textarea, label: Details, required: true, show_if: '{end_reason} in ["adverse_event", "investigator", "other"]'}
