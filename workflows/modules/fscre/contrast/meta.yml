name: fscre_contrast
description: Compare the groups of an experiment, and find the proteins that change beyond their RNA.
keywords:
  - proteogenomics
  - CITE-seq
  - differential expression
tools:
  - fscre:
      description: Predicts proteins from matched RNA, and shows which genes do it.
      licence:
        - BSD-3-Clause
input:
  - - meta:
        type: map
        description: 'The experiment, as in `[id: ''liver'', by: ''arm'', versus: ''vehicle'']`. It may also have
          `covariates`, `groupby`, and `gene_sets` with the name of a collection.'
    - data:
        type: file
        description: A container with both RNA and protein, such as the matched data of FSCRE_INSPECT.
    - targets:
        type: file
        description: The proteins to report, one on each line, or `[]` for all.
    - gene_sets:
        type: file
        description: The pathways as a GMT file, or `[]`.
    - transcript_map:
        type: file
        description: Lines of a protein, a tab and its genes, or `[]`.
output:
  tables:
    - - meta:
          type: map
          description: 'The cohort, as in `[id: ''brca'']`.'
      - ${prefix}/*.tsv:
          type: file
          description: The result tables.
          pattern: '*.tsv'
  h5mu:
    - - meta:
          type: map
          description: 'The cohort, as in `[id: ''brca'']`.'
      - ${prefix}/results.h5mu:
          type: file
          description: The data with all results.
          pattern: results.h5mu
  report:
    - - meta:
          type: map
          description: 'The cohort, as in `[id: ''brca'']`.'
      - ${prefix}/report.html:
          type: file
          description: The report.
          pattern: report.html
  record:
    - - meta:
          type: map
          description: 'The cohort, as in `[id: ''brca'']`.'
      - ${prefix}/run.json:
          type: file
          description: Settings, versions, checksums and warnings.
          pattern: run.json
  versions:
    - versions.yml:
        type: file
        description: The version of fscre.
        pattern: versions.yml
  versions_fscre:
    - - ${task.process}:
          type: string
          description: The name of the process.
      - fscre:
          type: string
          description: The name of the tool.
      - fscre --version | sed 's/.* //':
          type: eval
          description: The version of the tool.
topics:
  versions:
    - - ${task.process}:
          type: string
          description: The name of the process.
      - fscre:
          type: string
          description: The name of the tool.
      - fscre --version | sed 's/.* //':
          type: eval
          description: The version of the tool.
authors:
  - The fscre developers
