include { FSCRE_INSPECT  } from '../../modules/fscre/inspect/main'
include { FSCRE_CONTRAST } from '../../modules/fscre/contrast/main'
include { FSCRE_RUN      } from '../../modules/fscre/run/main'
include { FSCRE_MERGE    } from '../../modules/fscre/merge/main'
include { checkedManifest ; stageable } from './staging'

// Read and match each cohort once, scatter its proteins over shards, and merge them into one result and report.
// An experiment, whose meta has `contrast` or `versus`, gets its contrasts instead, which take only one task.
workflow FSCRE_STUDY {
    take:
    cohorts // [meta, files]: meta as the modules describe it, and a map with some of data, rna, protein, sample_sheet, manifest, targets, gene_sets, transcript_map, reference, and extra, a map of further tables by name
    n_shards // a whole number

    main:
    staged = cohorts.map { meta, files ->
        def given = files.findAll { role, path -> path && !(role in ['extra', 'gene_sets']) }
        def geneSets = files.gene_sets instanceof List ? files.gene_sets : (files.gene_sets ? [files.gene_sets] : [])
        def extra = (files.extra ?: [:]).collectEntries { name, path -> [name, stageable(path)] }
        [
            extra ? meta + [extra: extra.keySet().toList()] : meta,
            given.collectEntries { role, path -> [role, role == 'manifest' ? checkedManifest(path) : stageable(path)] } + [extra: extra.values().toList(), gene_sets: geneSets.collect { path -> stageable(path) }],
        ]
    }

    FSCRE_INSPECT(
        staged.map { meta, files ->
            def sources = ['data', 'rna', 'protein', 'sample_sheet', 'manifest'].collect { role -> files[role] ?: [] }
            [meta] + sources + [files.extra + (files.manifest ? filesListedIn(files.manifest).collect { path -> stageable(path) } : [])]
        }
    )

    inspected = FSCRE_INSPECT.out.matched
        .join(staged, failOnDuplicate: true)
        .branch { meta, _matched, _files ->
            experiments: meta.contrast || meta.versus != null
            cohorts: true
        }

    FSCRE_CONTRAST(
        inspected.experiments.map { meta, matched, files ->
            [meta, matched, files.targets ?: [], files.gene_sets ?: [], files.transcript_map ?: []]
        }
    )

    FSCRE_RUN(
        inspected.cohorts.flatMap { meta, matched, files ->
            (1..n_shards).collect { shard ->
                [meta, matched, files.targets ?: [], files.gene_sets ?: [], files.transcript_map ?: [], files.reference ?: [], shard, n_shards]
            }
        }
    )

    // Sorted, so that the order in which shards finish does not make -resume merge again.
    FSCRE_MERGE(
        FSCRE_RUN.out.shard
            .groupTuple(size: n_shards, remainder: true)
            .map { meta, shards -> [meta, shards.toSorted { shard -> shard.name }] }
    )

    emit:
    matched  = FSCRE_INSPECT.out.matched
    tables   = FSCRE_MERGE.out.tables.mix(FSCRE_CONTRAST.out.tables)
    h5mu     = FSCRE_MERGE.out.h5mu.mix(FSCRE_CONTRAST.out.h5mu)
    model    = FSCRE_MERGE.out.model
    report   = FSCRE_MERGE.out.report.mix(FSCRE_CONTRAST.out.report)
    record   = FSCRE_MERGE.out.record.mix(FSCRE_CONTRAST.out.record)
    versions = FSCRE_INSPECT.out.versions.mix(FSCRE_CONTRAST.out.versions, FSCRE_RUN.out.versions, FSCRE_MERGE.out.versions)
}

// The local files of a manifest. Whatever is wrong with one is left for fscre to explain.
def filesListedIn(manifest) {
    try {
        def cohorts = new org.yaml.snakeyaml.Yaml().load(manifest.text).cohorts?.values() ?: []
        def listed = cohorts.collect { path -> manifest.toRealPath().parent.resolve("${path}".toString()).normalize() }
        return listed + (listed ?: [manifest]).collectMany { each -> filesOfCohort(each) }
    }
    catch (Exception _error) {
        return []
    }
}

def filesOfCohort(manifest) {
    try {
        def files = new org.yaml.snakeyaml.Yaml().load(manifest.text).files
        def entries = files.collectMany { role, entry -> role == 'extra' ? entry.values().toList() : [entry] }
        def local = entries.findAll { entry -> entry.path }
        return local.collect { entry -> manifest.toRealPath().parent.resolve("${entry.path}".toString()).normalize() }
    }
    catch (Exception _error) {
        return []
    }
}
