// Runs an Arduino Uno program under simavr, no faster than real time.
// Usage: serial_simavr PROGRAM.elf FD. The UART is joined to file descriptor FD.
// Each byte on standard input is answered with the gate and the six channels, as read from the registers.
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { CLOCK_HZ = 16000000, DDRB = 0x24, DDRD = 0x2A, TCCR0A = 0x44, TCCR1A = 0x80, TCCR2A = 0xB0 };

// ATmega328P: a pin's direction register and bit, its timer's control register and bit, and its compare register.
static const struct pin { int ddr, bit, control, connected, compare; } PINS[] = {
    {DDRD, 2, 0, 0, 0},            // 2, the gate
    {DDRD, 3, TCCR2A, 0x20, 0xB4}, // 3
    {DDRD, 5, TCCR0A, 0x20, 0x48}, // 5
    {DDRD, 6, TCCR0A, 0x80, 0x47}, // 6
    {DDRB, 1, TCCR1A, 0x80, 0x88}, // 9
    {DDRB, 2, TCCR1A, 0x20, 0x8A}, // 10
    {DDRB, 3, TCCR2A, 0x80, 0xB3}, // 11
};

static int line;

static void transmit(avr_irq_t *irq, uint32_t value, void *unused) {
  unsigned char byte = value;
  if (write(line, &byte, 1) < 0) return;  // With nobody listening, a UART's bytes are lost.
}

static int duty(const uint8_t *memory, struct pin pin) {
  if (!(memory[pin.ddr] >> pin.bit & 1)) return 0;
  if (memory[pin.control] & pin.connected) return memory[pin.compare];
  return memory[pin.ddr + 1] >> pin.bit & 1 ? 255 : 0;
}

int main(int count, char **words) {
  elf_firmware_t firmware = {0};
  if (count != 3 || elf_read_firmware(words[1], &firmware)) return 2;
  line = atoi(words[2]);
  firmware.frequency = CLOCK_HZ;
  avr_t *avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  uint32_t no_flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), transmit, NULL);
  avr_irq_t *receive = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
  fcntl(line, F_SETFL, O_NONBLOCK);
  fcntl(0, F_SETFL, O_NONBLOCK);
  for (;;) {
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    // One millisecond, in which the line carries fewer bytes than at 115200 baud.
    for (avr_cycle_count_t until = avr->cycle + CLOCK_HZ / 1000; avr->cycle < until;)
      if (avr_run(avr) >= cpu_Done) return 1;
    unsigned char bytes[4];
    ssize_t got = read(line, bytes, sizeof bytes);
    for (ssize_t index = 0; index < got; index++) avr_raise_irq(receive, bytes[index]);
    got = read(0, bytes, 1);
    if (got == 0) return 0;
    if (got > 0) {
      printf("pins %llu", (unsigned long long)avr->cycle / (CLOCK_HZ / 1000));
      for (int index = 0; index < 7; index++) printf(" %d", duty(avr->data, PINS[index]));
      printf("\n");
      fflush(stdout);
    }
    clock_gettime(CLOCK_MONOTONIC, &end);
    long spent_us = (end.tv_sec - start.tv_sec) * 1000000 + (end.tv_nsec - start.tv_nsec) / 1000;
    if (spent_us < 1000) usleep(1000 - spent_us);
  }
}
