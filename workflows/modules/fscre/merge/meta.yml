name: fscre_merge
description: Join all shards of a cohort into the tables, model and report of a single run.
keywords:
  - proteogenomics
  - CITE-seq
  - variable selection
tools:
  - fscre:
      description: Predicts proteins from matched RNA, and shows which genes do it.
      licence:
        - BSD-3-Clause
input:
  - - meta:
        type: map
        description: 'The cohort, as in `[id: ''brca'']`.'
    - shards:
        type: directory
        description: The folders of all shards, each with a name of its own.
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
  model:
    - - meta:
          type: map
          description: 'The cohort, as in `[id: ''brca'']`.'
      - ${prefix}/model.npz:
          type: file
          description: The final models, unless no protein could be fitted.
          pattern: model.npz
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
