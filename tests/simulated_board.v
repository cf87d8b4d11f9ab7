// Each line of input is rx for the next 16 clocks, in hex. The answer is tx, then the lights.
module bench;
  reg clk = 0, rx = 1;
  reg [15:0] levels, heard;
  wire tx, busy, passed, failed;
  integer i;

  board dut (.clk(clk), .rst(1'b0), .rx(rx), .tx(tx), .busy(busy), .passed(passed), .failed(failed));

  initial begin
    while ($fscanf(32'h8000_0000, "%h", levels) == 1) begin
      for (i = 0; i < 16; i = i + 1) begin
        rx = levels[i];
        #1 heard[i] = tx;
        clk = 1;
        #1 clk = 0;
      end
      $display("%b %b", heard, {busy, passed, failed});
      $fflush;
    end
    $finish;
  end
endmodule
