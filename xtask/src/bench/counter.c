/* A plugin for qemu that adds up the instructions of each block that runs, and logs the sum at the end.
   Distributions do not ship qemu's header, so the few declarations are here. The program has one thread. */
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

typedef uint64_t plugin;
struct block;
void qemu_plugin_register_vcpu_tb_trans_cb(plugin, void (*)(plugin, struct block *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct block *, void (*)(unsigned, void *), int registers, void *);
void qemu_plugin_register_atexit_cb(plugin, void (*)(plugin, void *), void *);
size_t qemu_plugin_tb_n_insns(const struct block *);
void qemu_plugin_outs(const char *);

int qemu_plugin_version = INTERFACE_VERSION;
static unsigned long long executed;

static void enter(unsigned processor, void *length) {
    executed += (size_t)length;
}

static void translate(plugin id, struct block *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, enter, 0, (void *)qemu_plugin_tb_n_insns(block));
}

static void report(plugin id, void *unused) {
    char line[32];
    snprintf(line, sizeof line, "%llu\n", executed);
    qemu_plugin_outs(line);
}

int qemu_plugin_install(plugin id, const void *info, int count, char **arguments) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, translate);
    qemu_plugin_register_atexit_cb(id, report, NULL);
    return 0;
}
