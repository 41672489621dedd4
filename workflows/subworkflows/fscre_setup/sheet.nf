// Reads the sheet of cohorts, and checks it before any task starts.

// Each cohort as [meta, files].
def cohortsOf(rows, given) {
    def repeated = rows.countBy { row -> row.id?.toLowerCase() }.find { id, times -> id && times > 1 }
    if (repeated) {
        error("The id '${repeated.key}' is repeated in ${given.name}. Give each cohort its own.")
    }
    return rows.collect { row -> cohortOf(row, given) }
}

def fileColumns() {
    return ['data', 'rna', 'protein', 'sample_sheet', 'manifest', 'targets', 'gene_sets', 'transcript_map', 'reference']
}

def rowsOf(sheet) {
    def known = ['id'] + fileColumns() + ['example', 'covariates', 'groupby', 'by', 'versus', 'contrast', 'extra', 'extra_mods', 'rna_format', 'protein_format']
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

def fileIn(sheet, path) {
    return file(path.contains('://') ? path : sheet.parent.resolve(path).normalize(), checkIfExists: true, glob: false)
}

// The further tables, as paths by name.
def extraOf(row) {
    def pairs = (row.extra ?: '').tokenize(';').findAll { entry -> entry.trim() }.collect { entry -> entry.split('=', 2).collect { part -> part.trim() } }
    if (pairs.any { pair -> pair.size() < 2 || !pair[1] || !pair[0].matches('\\w[\\w-]*') } || pairs.countBy { pair -> pair[0] }.size() < pairs.size()) {
        error("The cohort '${row.id}' has '${row.extra}' under extra. Give each table a plain name of its own, as in cna=cna.tsv;mutations=cohort.maf.")
    }
    return pairs.collectEntries()
}

// The collections of gene sets, which have semicolons between them unless the whole is the name of a file.
def geneSetsOf(row, sheet) {
    if (row.gene_sets && sheet.parent.resolve(row.gene_sets).exists()) {
        return [row.gene_sets]
    }
    return (row.gene_sets ?: '').tokenize(';').collect { name -> name.trim() }.findAll()
}

def cohortOf(row, sheet) {
    // An id names a folder and is part of commands.
    if (!row.id?.matches('\\w[\\w.-]*') || row.id == 'pipeline_info') {
        error("'${row.id ?: ''}' cannot be the id of a cohort. Use letters, digits, _, . and -, and not pipeline_info.")
    }
    if (!(row.example?.toLowerCase() in [null, 'true', 'false'])) {
        error("The cohort '${row.id}' has '${row.example}' under example. Write true for the bundled example, or leave it empty.")
    }
    if (!(row.contrast?.toLowerCase() in [null, 'true', 'false'])) {
        error("The cohort '${row.id}' has '${row.contrast}' under contrast. Write true to compare the groups of by, or leave it empty.")
    }
    def meta = row.findAll { column, _cell -> !(column in fileColumns() + ['extra']) }
    meta += [example: row.example?.toLowerCase() == 'true', covariates: row.covariates?.tokenize(';')?.collect { name -> name.trim() }?.findAll()]
    meta.contrast = row.contrast?.toLowerCase() == 'true'
    meta.extra_mods = row.extra_mods?.tokenize(';')?.collect { name -> name.trim() }?.findAll()
    def sources = ['data', 'rna', 'protein', 'manifest'].findAll { role -> row[role] } + (meta.example ? ['example'] : [])
    if (!(sources in [['data'], ['rna', 'protein'], ['manifest'], ['example']])) {
        error("The cohort '${row.id}' needs exactly one of: data, rna with protein, manifest, or example.")
    }
    // As for fscre itself, a word that is not a file names a collection of gene sets.
    def collections = geneSetsOf(row, sheet)
    def named = collections.findAll { name -> name.matches('(enrichr:(\\w+:)?)?[\\w-]+') && !sheet.parent.resolve(name).exists() }
    meta.gene_sets = named.join(',')
    def paths = row.findAll { column, _cell -> column in fileColumns() - ['gene_sets'] }
    def files = paths.collectEntries { role, path -> [role, fileIn(sheet, path)] }
    files.gene_sets = (collections - named).collect { path -> fileIn(sheet, path) }
    files.extra = extraOf(row).collectEntries { name, path -> [name, fileIn(sheet, path)] }
    return [meta.findAll { _key, value -> value }, files]
}
