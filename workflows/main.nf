#!/usr/bin/env nextflow

include { FSCRE_STUDY } from './subworkflows/fscre_study/main'

workflow {
    if (!"${params.shards}".matches('[1-9][0-9]{0,5}')) {
        error("--shards must be a whole number of at least 1, not '${params.shards}'.")
    }
    if (!params.input == !params.manifest) {
        error('Give either --input, a sample sheet of cohorts, or --manifest, the manifest of one.')
    }
    def given = file(params.input ?: params.manifest, checkIfExists: true, glob: false)
    def rows = params.input ? rowsOf(given) : [[id: given.baseName.replaceAll('[^\\w.-]', '_'), manifest: given.name]]

    FSCRE_STUDY(channel.fromList(cohortsOf(rows, given)), "${params.shards}".toInteger())

    FSCRE_STUDY.out.versions
        .map { versions -> versions.text }
        .unique()
        .collectFile(name: 'versions.yml', storeDir: "${params.outdir}/pipeline_info", sort: true)
}

// Each cohort as [meta, files], checked before any task starts.
def cohortsOf(rows, given) {
    def repeated = rows.countBy { row -> row.id?.toLowerCase() }.find { id, times -> id && times > 1 }
    if (repeated) {
        error("The id '${repeated.key}' is repeated in ${given.name}. Give each cohort its own.")
    }
    return rows.collect { row -> cohortOf(row, given) }
}

def rowsOf(sheet) {
    def known = ['id', 'data', 'rna', 'protein', 'sample_sheet', 'manifest', 'targets', 'gene_sets', 'transcript_map']
    // Spreadsheets write rows of bare commas, and a byte-order mark before the header.
    def lines = sheet.splitCsv(sep: sheet.extension == 'tsv' ? '\t' : ',', quote: '"', strip: true)
    def filled = lines.findAll { cells -> cells.any { cell -> cell } }
    if (filled.size() < 2) {
        error("${sheet.name} lists no cohort. It needs a header, and a row for each.")
    }
    def header = filled.head().collect { cell -> "${cell}".replaceAll('[\\uFEFF"]', '') }
    if (!known.containsAll(header) || header.toSet().size() < header.size()) {
        error("${sheet.name} has the columns ${header}. Use each at most once, and only these: ${known.join(', ')}.")
    }
    if (filled.any { cells -> cells.toList().drop(header.size()).any { cell -> cell } }) {
        error("A row of ${sheet.name} has more cells than the header. Put a path with a comma in double quotes.")
    }
    return filled.tail().collect { cells ->
        [header, cells.toList()].transpose().collectEntries().findAll { _column, cell -> cell }
    }
}

def cohortOf(row, sheet) {
    // An id names a folder and is part of commands.
    if (!row.id?.matches('\\w[\\w.-]*') || row.id == 'pipeline_info') {
        error("'${row.id ?: ''}' cannot be the id of a cohort. Use letters, digits, _, . and -, and not pipeline_info.")
    }
    def sources = ['data', 'rna', 'protein', 'manifest'].findAll { role -> row[role] }
    if (!(sources in [['data'], ['rna', 'protein'], ['manifest']])) {
        error("The cohort '${row.id}' needs exactly one of: data, rna with protein, or manifest.")
    }
    def paths = row.findAll { column, _cell -> column != 'id' }
    def files = paths.collectEntries { role, path ->
        def place = path.contains('://') ? path : sheet.parent.resolve(path).normalize()
        [role, file(place, checkIfExists: true, glob: false)]
    }
    return [[id: row.id], files]
}
