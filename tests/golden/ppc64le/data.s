	.machine power8
	.abiversion 2
	.text
	.p2align 4
	.globl count
	.type count, %function
count:
	.cfi_startproc
0:
	addis 2, 12, .TOC.-0b@ha
	addi 2, 2, .TOC.-0b@l
	.localentry count, .-0b
	addis 3, 2, counter@toc@ha
	lwz 3, counter@toc@l(3)
	addi 4, 3, 1
	addis 5, 2, counter@toc@ha
	stw 4, counter@toc@l(5)
	addis 5, 13, last@tprel@ha
	addi 5, 5, last@tprel@l
	stw 3, 0(5)
	addis 3, 2, step@got@ha
	ld 3, step@got@l(3)
	lwz 3, 0(3)
	add 3, 4, 3
	extsw 3, 3
	blr
	.cfi_endproc
	.size count, .-count
	.data
	.balign 16
	.globl table
	.type table, %object
	.size table, 36
table:
	.ascii "\001\000\000\000\376\377\377\377\003\000\004five"
	.zero 5
	.ascii "\000\000\000\000\000\000\340?"
	.8byte table+4
	.section .bss
	.balign 4
	.type counter, %object
	.size counter, 4
counter:
	.zero 4
	.section .tdata,"awT"
	.balign 4
	.globl last
	.type last, %object
	.size last, 4
last:
	.ascii "\007\000\000\000"
	.section .note.GNU-stack,"",%progbits
