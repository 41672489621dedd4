#!/usr/bin/env nextflow

include { checkParameters ; helpText             } from './subworkflows/fscre_setup/parameters'
include { cohortsOf ; rowsOf                     } from './subworkflows/fscre_setup/sheet'
include { checkContainer ; writeCondaEnvironment } from './subworkflows/fscre_setup/software'
include { FSCRE_STUDY                            } from './subworkflows/fscre_study/main'

workflow {
    def schema = new groovy.json.JsonSlurper().parseText(projectDir.resolve('nextflow_schema.json').text)
    if ("${params.help}" != 'false') {
        println(helpText(schema, params))
        return
    }
    // Nextflow itself leaves a stray 'true' after some of its flags.
    checkParameters(schema, params, args - 'true')
    checkContainer(workflow.containerEngine, params.container)
    if (!params.input == !params.manifest) {
        error('Give either --input, a sample sheet of cohorts, or --manifest, the manifest of one. See --help.')
    }
    def given = file(params.input ?: params.manifest, checkIfExists: true, glob: false)
    def rows = params.input ? rowsOf(given) : [[id: given.baseName.replaceAll('[^\\w.-]', '_'), manifest: given.name]]
    if (workflow.session.config.conda?.enabled) {
        writeCondaEnvironment(projectDir, workflow.workDir.resolve("environments/${workflow.sessionId}/fscre.yml"))
    }
    def defaults = [by: params.by, versus: params.versus, contrast: params.contrast, extra_mods: params.extra_mods].findAll { _name, value -> value != null }
    rows = rows.collect { row -> defaults.collectEntries { name, value -> [name, value.toString()] } + row }
    def reference = params.reference ? file(params.reference, checkIfExists: true, glob: false).toUriString() : null
    rows = rows.collect { row -> reference ? [reference: reference] + row : row }

    FSCRE_STUDY(channel.fromList(cohortsOf(rows, given)), "${params.shards}".toInteger())

    FSCRE_STUDY.out.versions
        .map { versions -> versions.text }
        .unique()
        .collectFile(name: 'versions.yml', storeDir: "${params.outdir}/pipeline_info", sort: true)
}
